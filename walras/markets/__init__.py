"""Markets, the scheduler that runs them round by round, and the certificate on what comes out."""
