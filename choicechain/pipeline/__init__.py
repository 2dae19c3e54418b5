"""What a night does, with no orchestrator: one module or package a stage, and one driver."""
