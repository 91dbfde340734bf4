"""The last periods of a history lived again, under the plan and under plain rules."""
