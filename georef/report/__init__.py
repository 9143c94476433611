"""Result values as text and JSON."""
