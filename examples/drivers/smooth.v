// The tutorial's third driver: proportional.v with a limit on its jerk.
module ghostrail_driver (
    input  wire              clk,
    input  wire              beat,
    input  wire              held,
    input  wire [15:0]       speed_cm_s,
    input  wire [15:0]       limit_cm_s,
    input  wire [23:0]       room_cm,
    input  wire signed [7:0] gradient,
    output reg  [7:0]        effort = 0
);
    // The highest speed under the limit that can stop in the room. Counting towards it, one step
    // in each clock, needs no square root.
    reg  [15:0] aim_cm_s = 0;
    wire [31:0] stopping_cm = aim_cm_s * aim_cm_s / 256 + 4 * aim_cm_s;
    wire        fits = stopping_cm <= {8'd0, room_cm} + 40 && aim_cm_s <= limit_cm_s;
    always @(posedge clk) aim_cm_s <= fits ? aim_cm_s + 16'd1 : aim_cm_s - 16'd1;

    // Coast, cancel the gradient, and add one step of effort for every 2 cm/s that are missing.
    wire signed [16:0] missing_cm_s = {1'b0, aim_cm_s} - {1'b0, speed_cm_s};
    wire signed [16:0] wanted = 64 + gradient + (missing_cm_s >>> 2);

    // Two steps in each beat are 0.65 m/s3 on ring. While protection holds the brake, the driver
    // waits with the effort that balances the gradient, so that it starts without rolling back.
    always @(posedge clk)
        if (held) effort <= 64 + gradient;
        else if (beat && wanted > $signed({1'b0, effort}) + 1 && effort < 128) effort <= effort + 2;
        else if (beat && wanted < $signed({1'b0, effort}) - 1 && effort > 1) effort <= effort - 2;
endmodule
