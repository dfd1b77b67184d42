// The line top as RTL and as gates, with time sped up and the wire cut for a while.
// It prints each byte that the gates send, in hex, and stops at the first pin that differs.
module twins(input clk12);
  localparam TENTH = 150000;  // clocks in 0.1 s of the line's time
  localparam CUT = 201 * TENTH, MENDED = 281 * TENTH, END = 315 * TENTH;
  localparam BIT = 12000000 / 115200;

  integer now = 0;
  reg [2:0] buttons = 3'b100;
  wire [7:0] a, b;
  ghostrail rtl(.clk12(clk12), .buttons(buttons), .button_n(1'b1),
                .tx(a[7]), .red_n(a[6]), .green_n(a[5]), .centre_led(a[4]), .ring_leds(a[3:0]));
  gates gates(.clk12(clk12), .buttons(buttons), .button_n(1'b1),
              .tx(b[7]), .red_n(b[6]), .green_n(b[5]), .centre_led(b[4]), .ring_leds(b[3:0]));

  always @(posedge clk12) begin
    now <= now + 1;
    buttons[1] <= CUT <= now && now < MENDED;
    if (a != b) $fatal(1, "at clock %0d the RTL has %b and the netlist %b", now, a, b);
    if (now == END) $finish;
  end

  integer since = 0;  // clocks since the start bit began
  reg [7:0] octet;
  always @(posedge clk12) begin
    if (since != 0 || !b[7]) since <= since + 1;
    if (since % BIT == BIT / 2) octet <= {b[7], octet[7:1]};
    if (since == 9 * BIT + BIT / 2) begin
      $write("%h", octet);
      since <= 0;
    end
  end
endmodule
