"""Running health functions over the cells of a grid."""
