"""The block diagram of a complex as a directed graph: its paths and the ranks of its blocks."""
