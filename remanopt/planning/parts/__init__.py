"""Reading the tables in which planners keep each part's stock, open orders and costs."""
