"""The law of a claim's size: a declared density itself, or a mixture of exponential laws."""
