"""Plain functions from data to plotly figures. They make no Streamlit calls."""
