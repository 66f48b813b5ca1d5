"""What a channel's level is, was and usually is: its frames, and its amplitudes minute by minute."""
