"""The questions that users ask of a game. Studies return data; they print nothing."""
