"""The order of a scheme whose memory is a function of its last few states, as in Adams-Bashforth methods."""
