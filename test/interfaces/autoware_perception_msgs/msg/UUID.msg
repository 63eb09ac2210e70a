# Stands in for that of unique_identifier_msgs, which has the same bytes.
uint8[16] uuid
