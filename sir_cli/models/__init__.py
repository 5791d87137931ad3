"""Models as data: their files, their expressions, and the compiler to kernel programs."""
