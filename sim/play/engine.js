// The compiled netlist. This is the only file that calls it: see runtime.cpp for its functions.

/** The most clocks whose signals are fetched at once. */
const WATCH_CLOCKS = 256;
const ORDER_BYTES = 32;
const PAGE_BYTES = 65536;

class Engine {
  static async open(design) {
    const { instance } = await WebAssembly.instantiate(await inflate(design.module));
    return new Engine(instance.exports, design.vehicles);
  }

  constructor(wasm, vehicles) {
    this.wasm = wasm;
    /** Each signal by name, with its `bits` and its place `at` in a row of watched values. */
    this.signals = new Map();
    this.rowLength = 0;
    ["line.", ""].forEach((prefix, ofVehicle) => this.listSignals(prefix, ofVehicle));

    // Growing the memory would detach these views, so all of it is claimed first.
    const claim = (bytes) => [wasm.memory.grow(Math.ceil(bytes / PAGE_BYTES)) * PAGE_BYTES, bytes];
    const claimed = {
      orders: claim(wasm.fleet_count() * ORDER_BYTES),
      faults: claim(wasm.fleet_fault_bytes()),
      probes: claim(wasm.fleet_probe_bytes()),
      watched: claim(4 * this.rowLength * WATCH_CLOCKS),
    };
    this.fleets = wasm.fleet_open(claim(wasm.fleet_bytes())[0]);
    claimed.state = claim(wasm.fleet_state(this.fleets, 0, false) + 3);
    for (const [name, [at, bytes]] of Object.entries(claimed))
      this[name] = new Uint32Array(wasm.memory.buffer, at, bytes >> 2);
    this.probeWords = this.probes.length / (vehicles + 1);
  }

  listSignals(prefix, ofVehicle) {
    const bytes = new Uint8Array(this.wasm.memory.buffer, this.wasm.fleet_signals(ofVehicle));
    const text = new TextDecoder().decode(bytes.subarray(0, bytes.indexOf(0)));
    const first = this.rowLength;
    for (const [name, bits, at] of text
      .trim()
      .split("\n")
      .map((row) => row.split(" "))) {
      this.signals.set(prefix + name, { bits: Number(bits), at: first + Number(at) });
      this.rowLength = Math.max(this.rowLength, first + Number(at) + 1);
    }
  }

  setFaults(words) {
    this.faults.set(words);
    this.wasm.fleet_set(this.fleets, 0, this.faults.byteOffset);
  }

  run(clocks) {
    this.wasm.fleet_run(this.fleets, this.orders.byteOffset, BigInt(clocks));
  }

  /** Runs up to `WATCH_CLOCKS`. Returns a row of values for each, as they were before its edge. */
  watch(clocks, vehicle) {
    this.wasm.fleet_watch(this.fleets, BigInt(clocks), vehicle, this.watched.byteOffset);
    return this.watched;
  }

  /** Returns a function from a signal's name to its present value. No time passes. */
  peek(vehicle) {
    const state = this.save();
    const row = this.watch(1, vehicle).slice(0, this.rowLength);
    this.load(state);
    return (name) => row[this.signals.get(name)?.at];
  }

  /** Returns a function from a probe's name and a vehicle (the post last) to its present value. */
  read() {
    // An order for one sample, due at once.
    this.orders.set([1, 0, 0, 0, 0, 0, this.probes.byteOffset]);
    this.run(1);
    return (name, index) => {
      const [offset, width, signed] = data.probes[name];
      const top = this.probes[index * this.probeWords + (offset >> 5)] << (-offset - width);
      return signed ? top >> -width : top >>> -width;
    };
  }

  save() {
    this.wasm.fleet_state(this.fleets, this.state.byteOffset, false);
    return this.state.slice();
  }

  load(state) {
    this.state.set(state);
    this.wasm.fleet_state(this.fleets, this.state.byteOffset, true);
  }
}
