"""Reports and sketches as Avro container files. Nothing here imports Beam."""
