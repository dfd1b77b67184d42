"""The carousel's plan: driving laws, marks and timetable."""
