"""Names and types: what each name stands for, and whether an expression makes sense."""
