"""Running any method over samples. Streams and studies both call `advance`, which alone chooses how."""
