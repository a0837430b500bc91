"""What a stream reads: a directory, Kafka or Pub/Sub."""
