"""What a problem means: named stocks, moves, draws and costs, and the order of events."""
