"""What serves a search or a resampling: scorers, the splitter and refits."""
