"""The line top's reports, from the UART to the terminal."""
