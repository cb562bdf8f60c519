"""The page on which an engineer corrects the training modes."""
