"""The Streamlit app: shared state, background jobs, widgets and figures."""
