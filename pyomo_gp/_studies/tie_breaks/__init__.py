"""Choose among optimal plans: leximin and efficiency."""
