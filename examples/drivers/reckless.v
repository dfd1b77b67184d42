// A reckless driver: it always asks for full power, and looks at nothing.
//
//     ghostrail sim ring --driver examples/drivers/reckless.v
//
// Protection alone keeps it to the limits and away from the vehicle ahead. The report shows how.
module ghostrail_driver (
    output wire [7:0] effort
);
    assign effort = 8'd255;
endmodule
