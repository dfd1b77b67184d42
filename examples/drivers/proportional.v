// The tutorial's second driver: it works out a speed to aim for, and steers towards it.
module ghostrail_driver (
    input  wire              clk,
    input  wire [15:0]       speed_cm_s,
    input  wire [15:0]       limit_cm_s,
    input  wire [23:0]       room_cm,
    input  wire signed [7:0] gradient,
    output wire [7:0]        effort
);
    // The highest speed under the limit that can stop in the room. Counting towards it, one step
    // in each clock, needs no square root.
    reg  [15:0] aim_cm_s = 0;
    wire [31:0] stopping_cm = aim_cm_s * aim_cm_s / 256 + 2 * aim_cm_s;
    wire        fits = stopping_cm <= {8'd0, room_cm} + 40 && aim_cm_s <= limit_cm_s;
    always @(posedge clk) aim_cm_s <= fits ? aim_cm_s + 16'd1 : aim_cm_s - 16'd1;

    // Coast, cancel the gradient, and add one step of effort for every 2 cm/s that are missing.
    wire signed [16:0] missing_cm_s = {1'b0, aim_cm_s} - {1'b0, speed_cm_s};
    wire signed [16:0] wanted = 64 + gradient + (missing_cm_s >>> 1);

    assign effort = wanted < 0 ? 8'd0 : wanted > 128 ? 8'd128 : wanted[7:0];
endmodule
