"""OpenDSS scripts. We read the text and decide what is safe; the engine gives it its meaning."""
