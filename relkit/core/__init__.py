"""What every theme stands on: errors, plain data, numbers, expressions and results."""
