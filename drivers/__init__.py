"""Links to instruments, and one module for each instrument."""
