"""The pages, one module for each subject. Their addresses may change: programs use the API."""
