"""Results as they leave the tool: columns by name, and the formats that hold them."""
