"""The bookkeeping around an algorithm: ids, the queue, the budget, the best, points seen."""
