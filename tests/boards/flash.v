// The board's flash, a W25Q128JV, as far as its data sheet covers waking and reading. It begins in
// power-down, where it obeys only ABh, and holds the file flash.bin, with FFh after its end.
module flash(input cs_n, input clk, input copi, input hold_n, output cipo);
  localparam BYTES = 1 << 21;
  localparam real RELEASE_NS = 3000, DESELECT_NS = 10;  // tRES1 and tSHSL1

  reg [7:0] contents [0:BYTES-1];
  integer size = -1, handle, edges = 0;
  real ready_ns = 0;
  reg asleep = 1, listening = 0, out = 1;
  reg [31:0] command = 0;
  wire [23:0] address = command[23:0] + (edges - 32) / 8;
  assign cipo = cs_n || !hold_n || out;

  reg was_cs_n = 1, was_clk = 0;
  always @(posedge cs_n, negedge cs_n, posedge clk, negedge clk) begin
    if (!cs_n && was_cs_n) begin
      if (size < 0) begin
        handle = $fopen("flash.bin", "rb");
        size = $fread(contents, handle);
      end
      listening = $realtime >= ready_ns;
      edges = 0;
      out = 1;
    end else if (cs_n && !was_cs_n) begin
      if (listening) ready_ns = $realtime + DESELECT_NS;
      if (listening && asleep && edges == 8 && command[7:0] == 8'hab) begin
        asleep = 0;
        ready_ns = $realtime + RELEASE_NS;
      end
    end else if (!cs_n && hold_n && listening && clk && !was_clk) begin
      if (edges < 32) command = {command[30:0], copi};
      edges = edges + 1;
    end else if (!cs_n && hold_n && !clk && was_clk) begin
      if (!asleep && edges >= 32 && command[31:24] == 8'h03)
        out = address >= size || contents[address][7 - edges % 8];
    end
    was_cs_n = cs_n;
    was_clk = clk;
  end
endmodule

// The PSRAM of a V1.1a, as far as it gets in the way. It takes the first byte after `cs_n` falls for
// a command. After a read and its address, it gives whatever it holds until `cs_n` rises.
module psram(input cs_n, input clk, input copi, output cipo);
  integer edges = 0;
  reg [7:0] command = 0;
  assign cipo = cs_n || command != 8'h03 || edges < 32 || edges % 3 == 0;
  always @(posedge cs_n, posedge clk)
    if (cs_n) edges <= 0;
    else begin
      if (edges < 8) command <= {command[6:0], copi};
      edges <= edges + 1;
    end
endmodule

// The bus of a V1.1a, on which the green LED's pin selects the PSRAM. Of two outputs the low one
// wins. While USB is `enumerating` the data lines are high, and a `programmer` holds the clock and
// the flash's input low.
module flash_bus(input cs_n, input clk, input copi, input hold_n, input green_n,
                 input enumerating, input programmer, output cipo);
  wire sck = clk && !programmer, mosi = (copi || enumerating) && !programmer, flash_out, psram_out;
  flash flash(cs_n, sck, mosi, hold_n, flash_out);
  psram psram(green_n, sck, mosi, psram_out);
  assign cipo = (flash_out && psram_out) || enumerating;
endmodule
