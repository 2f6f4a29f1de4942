"""Instance generators and file readers, one subpackage a family."""
