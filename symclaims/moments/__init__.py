"""The tilted moment M(k, s): its evaluators, their assembly from a declaration, and their checks."""
