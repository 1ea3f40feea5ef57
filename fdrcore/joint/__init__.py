"""What only the joint questions need: depth evened out, and sets of genes."""
