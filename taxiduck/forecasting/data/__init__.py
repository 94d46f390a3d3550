"""The workspace's views as the arrays that models read, each as it was known at the time."""
