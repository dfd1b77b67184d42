// Not a driver of any use: it has many of Verilog's operators and kinds of storage.
module mixer #(parameter WIDTH = 4) (input [WIDTH-1:0] a, b, output [WIDTH-1:0] y);
    assign y = ~(a ~^ b) + -a;
endmodule

module ghostrail_driver (
    input clk, rst, beat, station,
    input [15:0] speed_cm_s, limit_cm_s,
    input signed [7:0] gradient,
    output [7:0] effort
);
    wire [7:0] a = speed_cm_s[7:0], b = limit_cm_s[7:0];
    wire signed [7:0] s = speed_cm_s[15:8];
    wire signed [15:0] product = s * gradient, inverse = ~s, quotient = s / (gradient | 8'sd1);
    wire [7:0] mixed;
    mixer #(8) mixer (a, b, mixed);

    reg [7:0] table_ [0:3], ram [0:3], chosen, count = 8'd5, last;
    initial begin
        table_[0] = 3; table_[1] = 141; table_[2] = 59; table_[3] = 26;
        ram[0] = 0; ram[1] = 0; ram[2] = 0; ram[3] = 0;
    end
    always_comb
        case (limit_cm_s[10:8])
            0: chosen = a % (b | 8'd1);
            1: chosen = s >>> b[2:0];
            2: chosen = (a << b[3:0]) ^ (a >> b[6:4]);
            3: chosen = {s < gradient, a < b, s >= 0, a != b, ^a, &b[1:0], !a[2:0], a[1:0] && b[1:0]};
            4: chosen = product[11:4] - inverse[15:8];
            5: chosen = speed_cm_s[b[2:0] +: 8] | {7'd0, a[0] || station};
            6: chosen = quotient[7:0] + table_[a[1:0]];
            default: chosen = mixed & ram[b[1:0]];
        endcase
    always @(posedge clk) if (rst) count <= 8'd5; else if (beat) count <= count + a;
    always @(posedge clk or posedge rst) if (rst) last <= 8'd9; else last <= chosen;
    always @(posedge clk) if (station) ram[a[1:0]] <= b;
    assign effort = chosen ^ count ^ last;
endmodule
