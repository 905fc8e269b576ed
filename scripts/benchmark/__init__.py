"""The benchmark. Run it from the checkout: .venv/bin/python -m scripts.benchmark"""
