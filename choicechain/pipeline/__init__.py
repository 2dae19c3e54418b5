"""What each stage of a run does, free of any orchestrator."""
