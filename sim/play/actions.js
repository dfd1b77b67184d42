// The buttons that break the line, and the menu that a click on a vehicle opens.

/** For each kind of action: its button, and what is said when it ends. */
const VEHICLE_ACTIONS = {
  door: ["Block doors", "the doors are free again"],
  stall: ["Stall", "the stall is over"],
  traction: ["Fail motor", "the motor works again"],
  brake: ["Weaken brake", "the brake is at full strength again"],
};
const LINE_ACTIONS = {
  wire: ["Cut the wire", "the wire is repaired"],
  [REMOVED_MARK]: ["Remove a mark", "the mark is back in its place"],
  hold: ["Hold the line", "the operator releases the line"],
};

const hasFault = (session, index) =>
  Object.keys(VEHICLE_ACTIONS).some((kind) => session.acting(kind, index));

/** Says that an entry of the script has begun, or has `ended`. */
function sentence(design, { kind, index, at_m }, ended) {
  let text = (VEHICLE_ACTIONS[kind] ?? LINE_ACTIONS[kind])[1];
  if (!ended && kind === REMOVED_MARK)
    text = `the mark at ${metres(withinLap(at_m))} is removed, so no vehicle counts it`;
  else if (!ended) text = design.actions[kind].text;
  if (index !== undefined) return `Vehicle ${index + 1}: ${text}.`;
  return `${text[0].toUpperCase()}${text.slice(1)}.`;
}

class Actions {
  buttons = [];

  constructor(app) {
    this.app = app;
    this.addButtons($("#on-vehicle"), VEHICLE_ACTIONS);
    this.addButtons($("#menu"), VEHICLE_ACTIONS);
    this.addButtons($("#on-line"), LINE_ACTIONS);
    $("#menu").onclick = ({ target }) => target.matches("button") && $("#menu").hidePopover();
    addEventListener("scroll", () => $("#menu").togglePopover(false));
  }

  addButtons(parent, actions) {
    for (const [kind, [textContent]] of Object.entries(actions)) {
      const button = element("button", { textContent, onclick: () => this.app.toggle(kind) });
      this.buttons.push([kind, parent.appendChild(button)]);
    }
  }

  /** Lets a click on a vehicle of `plot` open the menu. */
  listenTo(plot) {
    const under = (event) => plot.vehicleAt(plot.pixelOf(event));
    plot.element.onpointermove = (event) =>
      (plot.element.style.cursor = under(event) === undefined ? "" : "pointer");
    plot.element.onclick = (event) => {
      const [index, menu] = [under(event), $("#menu")];
      if (index === undefined) return;
      this.app.choose(index);
      menu.togglePopover(true);
      menu.style.left = `${Math.min(event.clientX + 12, innerWidth - menu.offsetWidth - 8)}px`;
      menu.style.top = `${Math.min(event.clientY + 12, innerHeight - menu.offsetHeight - 8)}px`;
      $("button", menu).focus({ preventScroll: true });
    };
  }

  show({ session, followed }) {
    for (const [kind, button] of this.buttons) {
      const acting = session.acting(kind, kind in VEHICLE_ACTIONS ? followed : undefined);
      button.setAttribute("aria-pressed", Boolean(acting));
    }
    for (const each of document.querySelectorAll(".followed-number")) write(each, followed + 1);
  }
}
