"""The mathematics: from counts to entropy, dimension, RQA and graphs."""
