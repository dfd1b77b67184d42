// It takes power up to the limit, and otherwise coasts.
module ghostrail_driver (input [15:0] speed_cm_s, limit_cm_s, output [7:0] effort);
    assign effort = speed_cm_s < limit_cm_s ? 8'd110 : 8'd64;
endmodule
