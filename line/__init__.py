"""What a line is: its file, checks, marks and timetable. No HDL."""
