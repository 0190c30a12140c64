"""How equilibria and their stability change with a parameter, the order or a delay."""
