"""From a history of sales and returns to a scenario."""
