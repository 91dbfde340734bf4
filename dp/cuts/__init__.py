"""A lower bound for either model, and a policy, from cutting planes on `optmodels.period`."""
