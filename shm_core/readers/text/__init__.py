"""Tables written as text: decoding, finding the layout, and parsing the rows."""
