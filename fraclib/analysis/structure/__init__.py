"""The structure of a model: which states count people, and how people move between them."""
