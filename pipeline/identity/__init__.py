"""What makes two tasks the same: their code, their settings and their files, wherever these lie."""
