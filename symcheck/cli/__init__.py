"""The symcheck command."""
