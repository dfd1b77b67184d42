// The board round the line top: its flash's bus, and the break-off part if that is `fitted`.
module dut(input clk12, input fitted, input [2:0] buttons, input button_n,
           input enumerating, input programmer,
           output tx, output red_n, output green_n, output centre_led, output [3:0] ring_leds);
  // A button pulls its pad up, against a pull-down. An open pad keeps its charge for a few clocks.
  wire [2:0] pads;
  reg [2:0] charge = 0;
  reg [3:0] age = 0;
  always @(negedge clk12) begin
    age <= pads == 0 ? 0 : age + 1;
    charge <= age == 15 ? 0 : pads;
  end
  assign (weak1, weak0) pads = fitted ? buttons : charge;

`ifdef FLASH
  wire cs_n, clk, copi, cipo, hold_n;
  flash_bus bus(cs_n, clk, copi, hold_n, green_n, enumerating, programmer, cipo);
`endif
`ifdef ULX3S
  wire red, green;
  assign {red_n, green_n} = ~{red, green};
`endif
  ghostrail fpga(
`ifdef FLASH
    .flash_cs_n(cs_n), .flash_clk(clk), .flash_copi(copi), .flash_cipo(cipo),
    .flash_hold_n(hold_n), .flash_wp_n(),
`endif
`ifdef ULX3S
    .clk25(clk12), .buttons(buttons), .button(!button_n), .red(red), .green(green),
`else
    .clk12(clk12), .buttons(pads), .button_n(button_n), .red_n(red_n), .green_n(green_n),
`endif
    .tx(tx), .centre_led(centre_led), .ring_leds(ring_leds));
endmodule
