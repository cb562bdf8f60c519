"""The fatigue assessment that a third party can check: a PDF, and its tables as a workbook."""
