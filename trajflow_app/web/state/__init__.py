"""What one browser tab has chosen and got, and the jobs that compute it. No widgets here."""
