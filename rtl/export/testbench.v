// Cold-starts the vehicle of slot 0 at the first station, and lets it drive to the next. It prints
// PASS if the doors open there, at rest and on time, with no alarm and no unknown output on the way.
// Otherwise it ends in $fatal. Give +vcd to record ghostrail_tb.vcd.
//
//   $ iverilog -o tb bench/ghostrail_tb.v bench/ghostrail_slow.v && vvp tb
//   $ fusesoc --cores-root . run --target sim ghostrail:rtl:line
//
// ghostrail_slow.v holds the same two modules, made for the slowest clock that the line allows.
//
// Delays are in picoseconds, which matters only to the waveform. The modules under test have no
// timescale, and stricter tools refuse a design in which only some modules have one.
`ifdef __ICARUS__
`timescale 1ps / 1ps
`endif

module ghostrail_tb;
  // The line, as in manifest.json.
  // @constants

  // @nets
  reg mark = 0, wheel = 0, wheel_b = 0, doors_closed = 0, echo = 0;

  // The instances are those of the templates.
  // @vehicle

  // @post

  // Every row of marks.csv, and the gradients. The initial block at the end fills them.
  real mark_m[0:MARKS-1], width_m[0:MARKS-1];
  real from_m[0:GRADIENTS], to_m[0:GRADIENTS], permille[0:GRADIENTS];

  // ---- The clock and the wire ----

  /* verilator lint_off ZERODLY */
  time half_ps;
  initial begin
    half_ps = 64'd500_000_000_000 / post.CLOCK_HZ;
    forever #(half_ps) clk = !clk;
  end

  // The post needs a reply in every slot, so this vehicle's is repeated in the others.
  time other;
  always @(reply)
    for (other = 1; other < VEHICLES; other = other + 1)
      echo <= #(half_ps * (2 * other * post.SLOT_CLOCKS + 1)) reply;

  // ---- The vehicle's physics ----

  // Positions count from a lap before the start, so that none is negative.
  real nose_m = LENGTH_M + START_M, speed_mps = 0, motor_mps2 = 0, brake_mps2 = BRAKING_MPS2;

  function real limited(input real value, input real lowest, input real highest);
    limited = value < lowest ? lowest : value > highest ? highest : value;
  endfunction

  // Gravity's pull along the track, on a mass spread evenly from nose to tail.
  function real pull_mps2(input real at_m);
    integer at, lap;
    real head_m, covered_m;
    begin
      pull_mps2 = 0;
      for (lap = 0; lap < 2; lap = lap + 1)
        for (at = 0; at < GRADIENTS; at = at + 1) begin
          head_m = at_m + (lap - $floor(at_m / LENGTH_M)) * LENGTH_M;
          covered_m = limited(head_m, from_m[at], to_m[at])
                    - limited(head_m - BODY_M, from_m[at], to_m[at]);
          pull_mps2 = pull_mps2 - GRAVITY_MPS2 * permille[at] / 1000 * covered_m / BODY_M;
        end
    end
  endfunction

  // The forces change about 200 times a second. Motor and brake obey effort after the dead time,
  // and each builds up within the jerk limit.
  localparam ORDERS = 512;
  reg [7:0] orders[0:ORDERS-1];
  integer steps = 0, dead_steps;
  real step_s, asked_mps2, push_mps2, friction_mps2, heading;

  task accelerate;
    begin
      orders[steps % ORDERS] = rst ? 0 : effort;
      dead_steps = $rtoi(RESPONSE_S / step_s + 0.5);
      asked_mps2 = steps < dead_steps ? 0.0 : $itor(orders[(steps - dead_steps) % ORDERS]);
      asked_mps2 = (asked_mps2 - COAST) * EFFORT_STEP_MPS2;
      steps = steps + 1;
      motor_mps2 = limited(limited(asked_mps2, 0, ACCELERATION_MPS2),
                           motor_mps2 - JERK_MPS3 * step_s, motor_mps2 + JERK_MPS3 * step_s);
      brake_mps2 = limited(limited(-asked_mps2, 0, BRAKING_MPS2),
                           brake_mps2 - JERK_MPS3 * step_s, brake_mps2 + JERK_MPS3 * step_s);
      push_mps2 = (speed_mps < MAX_SPEED_KMH / 3.6 - 0.1 ? motor_mps2 : 0.0) + pull_mps2(nose_m);
      // Friction opposes the motion, or at rest the push. It stops a vehicle but never turns it.
      heading = (speed_mps == 0 ? push_mps2 : speed_mps) < 0 ? -1.0 : 1.0;
      friction_mps2 = brake_mps2 + ROLLING_MPS2 + DRAG_PER_S * heading * speed_mps;
      speed_mps = speed_mps + (push_mps2 - heading * friction_mps2) * step_s;
      if (speed_mps * heading < 0) speed_mps = 0;
    end
  endtask

  // ---- Its sensors ----

  function real place_of_m(input integer number);
    place_of_m = mark_m[number % MARKS] + number / MARKS * LENGTH_M;
  endfunction

  integer passed = 0;  // The last mark whose beginning the nose has reached, counted over laps.
  integer quarters;  // Of a wheel pulse.
  real behind_m = 0, ahead_m = 0;

  task sense;
    begin
      if (nose_m < behind_m || nose_m >= ahead_m) begin
        while (nose_m >= place_of_m(passed + 1)) passed = passed + 1;
        while (nose_m < place_of_m(passed)) passed = passed - 1;
        behind_m = place_of_m(passed);
        ahead_m = place_of_m(passed + 1);
      end
      quarters = $rtoi(4 * nose_m / WHEEL_PULSE_M);
      mark = nose_m - behind_m < width_m[passed % MARKS];
      wheel = quarters % 4 >= 2;
      wheel_b = (quarters + 3) % 4 >= 2;  // A second channel, a quarter of a pulse behind.
      doors_closed = doors_open !== 1;
    end
  endtask

  // ---- The checks ----

  wire unknown = 1'bx === ^{
    // @outputs
  };
  real now_s = 0, error_m;
  reg running = 0;
  always @(posedge tick) running = 1;

  task judge;
    begin
      error_m = nose_m - LENGTH_M - STATION_M;
      if (!rst && unknown) $fatal(1, "FAIL: an output is unknown at %0.2f s", now_s);
      if (running && alarm) $fatal(1, "FAIL: alarm at %0.2f s, with cause %0d", now_s, cause);
      // The ghost starts a few roll calls late, and a punctual vehicle leaves with it.
      if (now_s > GHOST_LEAVES_S + 5)
        $fatal(1, "FAIL: no stop by %0.2f s, %0.2f m short, with cause %0d", now_s, -error_m, cause);
      if (!rst && doors_open && nose_m > LENGTH_M + START_M + TOLERANCE_M) begin
        if (limited(speed_mps, -0.05, 0.05) != speed_mps)
          $fatal(1, "FAIL: the doors opened at %0.2f m/s", speed_mps);
        if (limited(error_m, -TOLERANCE_M, TOLERANCE_M) != error_m)
          $fatal(1, "FAIL: the doors opened %0.2f m from the station", error_m);
        $display("PASS: the doors opened %0.2f m from the station, at %0.2f s", error_m, now_s);
        $finish;
      end
    end
  endtask

  // ---- The run ----

  integer clocks = 0;
  always @(negedge clk) begin
    if (clocks == 0) begin
      clocks = post.CLOCK_HZ / 200;
      step_s = $itor(clocks) / post.CLOCK_HZ;
      now_s = now_s + step_s;
      accelerate;
      judge;
    end
    clocks = clocks - 1;
    nose_m = nose_m + speed_mps / post.CLOCK_HZ;
    sense;
  end

  initial begin
    if ($test$plusargs("vcd")) begin
      $dumpfile("ghostrail_tb.vcd");
      $dumpvars(1, ghostrail_tb);
    end
    rst = 1;
    place_mark = START_MARK;
    place_time = START_TIME;
    repeat ($rtoi(RESET_S * post.CLOCK_HZ) + 2) @(negedge clk);
    rst = 0;
    repeat (post.CLOCK_HZ / 10) @(negedge clk);
    place = 1;
  end

  initial begin
    // @track
  end
endmodule
