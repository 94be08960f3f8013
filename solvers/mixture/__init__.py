"""Any K, as a short signed mixture of products of one-chromosome laws."""
