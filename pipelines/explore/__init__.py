"""The local web page of `mortlab explore`. It calls the public API alone, and holds no arithmetic."""
