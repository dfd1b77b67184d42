// A simple driver: full power, coast or full brake.
//
//     ghostrail sim ring --driver examples/drivers/simple.v
//
// docs/getting-started/driver.md lists the inputs. A driver declares only those that it needs.
module ghostrail_driver (
    input  wire [15:0] speed_cm_s,
    input  wire [15:0] limit_cm_s,
    input  wire [23:0] room_cm,     // the way to the target, less what descents take from a stop
    output wire [7:0]  effort       // 0 is the full brake, 64 coasts, and 128 is 1.3 m/s2 on ring
);
    // The run to a stop: v*v / 2a with a = 128 cm/s2, and two seconds in hand.
    wire [31:0] stopping_cm = speed_cm_s * speed_cm_s / 256 + 2 * speed_cm_s;

    // The target is a mark on the track. The vehicle must creep over it, and protection then
    // stops it. So the driver aims a little further.
    wire too_close = stopping_cm > {8'd0, room_cm} + 40;

    assign effort = too_close ? 8'd0 : speed_cm_s < limit_cm_s ? 8'd128 : 8'd64;
endmodule
