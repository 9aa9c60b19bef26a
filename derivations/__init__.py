"""The five papers, recomputed through the public interface. `python -m derivations` writes their documents."""
