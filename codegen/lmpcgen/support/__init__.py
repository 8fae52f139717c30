"""Files, progress and outside tools: what every stage needs and none owns."""
