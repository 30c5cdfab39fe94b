"""From bytes to rows: headers, CSV, DataFrames, streams and NEM12."""
