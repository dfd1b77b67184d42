// The post's display: a lamp for each slot, lit while that slot is silent.

class Post {
  lamps = [];

  constructor(follow) {
    this.follow = follow;
  }

  show({ fleet, alarm, followed, held }) {
    if (this.lamps.length !== fleet.length) {
      this.lamps = fleet.map(({ index }) =>
        element("button", {
          textContent: index + 1,
          title: `Follow vehicle ${index + 1}`,
          onclick: () => this.follow(index),
        }),
      );
      $("#lamps").replaceChildren(...this.lamps);
    }
    for (const { index, silent } of fleet) {
      this.lamps[index].classList.toggle("lit", Boolean(silent));
      this.lamps[index].classList.toggle("followed", index === followed);
    }
    const silent = fleet.filter((vehicle) => vehicle.silent);
    const who = silent.length === 1 ? `slot ${silent[0].index + 1}` : `${silent.length} slots`;
    const why = silent.length ? `${who} silent` : "post dead";
    const calm = held ? "Held: ghosts stopped" : "Ticking: every slot answers";
    $("#post").classList.toggle("alarm", Boolean(alarm || held));
    $("#post-state").textContent = alarm ? `Alarm: ${why}, ghosts stopped` : calm;
  }
}
