"""What a user states: the plant, its laws and their validation, and the way onto the grid."""
