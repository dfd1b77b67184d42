// The post's display: a lamp for each slot, lit while that slot is silent.

class Post {
  constructor(follow) {
    this.lamps = Array.from({ length: run.vehicles }, (_, index) =>
      Object.assign(document.createElement("button"), {
        textContent: index + 1,
        title: `Follow vehicle ${index + 1}`,
        onclick: () => follow(index),
      }),
    );
    $("#lamps").append(...this.lamps);
  }

  show({ fleet, alarm, followed }) {
    for (const { index, silent } of fleet) {
      this.lamps[index].classList.toggle("lit", silent);
      this.lamps[index].classList.toggle("followed", index === followed);
    }
    const silent = fleet.filter((vehicle) => vehicle.silent);
    const who = silent.length === 1 ? `slot ${silent[0].index + 1}` : `${silent.length} slots`;
    const why = silent.length ? `${who} silent` : "post dead";
    $("#post").classList.toggle("alarm", alarm);
    $("#post-state").textContent = alarm
      ? `Alarm: ${why}, ghosts stopped`
      : "Ticking: every slot answers";
  }
}
