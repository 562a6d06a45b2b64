"""From instruments or a file to a judged run."""
