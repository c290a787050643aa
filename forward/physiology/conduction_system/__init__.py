"""The His bundle, its branches and the Purkinje net, and how long a wave takes through them."""
