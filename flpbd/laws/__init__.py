"""Laws of demand: choosing one, fitting one to a history, and sampling from it."""
