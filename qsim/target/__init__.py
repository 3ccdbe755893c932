"""From a channel, a length and a target to a code that is shown to meet it."""
