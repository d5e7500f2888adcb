"""The likelihoods, behind the protocol in ``base``, and the objectives that are made of them."""
