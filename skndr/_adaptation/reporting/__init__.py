"""What an adapter tells of itself: its results, its pictures, its report and its test."""
